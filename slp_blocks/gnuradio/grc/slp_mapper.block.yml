# Part of slp-blocks.
id: slp_mapper
label: SLP Mapper
category: '[SLP Blocks]'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: enum
  default: qpsk
  options: [bpsk, qpsk, 8psk, 16psk, 32psk, 16qam, 64qam, 256qam, 4pam, 8pam, 16pam]
  option_attributes:
    bits: [1, 2, 3, 4, 5, 4, 6, 8, 2, 3, 4]
- id: users
  label: Users
  dtype: int
  default: '8'

inputs:
- domain: stream
  dtype: byte
  vlen: ${ users * int(constellation.bits) }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ users }

asserts:
- ${ users >= 1 }

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.Mapper('${constellation}', ${users})

documentation: |-
  Maps bits to Gray-labelled symbols of unit mean power.

  An input item holds one bit per byte, user after user. An output item holds one symbol per
  user.

file_format: 1
