"""The Philox streams of the samplers. Transport numbers its own from 16."""

FAST, POLARISATION, FIRST_LOOP, SECOND_LOOP, SECOND_PHOTON, AXIS = range(6)
