"""From the pulses that a laboratory records to fired pixels in time order."""
