"""The Philox streams of the samplers. Those from 16 on are in `transport/streams.py`."""

FAST, POLARISATION, FIRST_LOOP, SECOND_LOOP, SECOND_PHOTON, AXIS = range(6)
