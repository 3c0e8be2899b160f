# Part of slp-blocks.
id: slp_equalizer
label: SLP Equaliser
category: '[SLP Blocks]'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'

inputs:
- domain: stream
  dtype: complex
  vlen: ${ users }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ users }

asserts:
- ${ users >= 1 }

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.Equalizer(${users})

documentation: |-
  Brings each user's samples back onto the constellation, with the 2x2 matrices in the
  precoder's rx tags. Items before the first such tag are dropped. Where the tags cannot
  arrive, use the SLP Receiver.

file_format: 1
