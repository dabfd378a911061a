"""Raw data: lists of channel, amplitude and time, and the channel maps that explain them."""
