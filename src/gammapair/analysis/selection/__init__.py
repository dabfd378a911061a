"""From hits to pairs, through the cuts."""
