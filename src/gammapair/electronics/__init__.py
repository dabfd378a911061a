"""From deposits to fired pixels."""
