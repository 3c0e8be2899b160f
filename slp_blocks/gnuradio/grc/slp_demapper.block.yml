# Part of slp-blocks.
id: slp_demapper
label: SLP Demapper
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
- id: soft
  label: Output
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bits, LLRs]
  option_attributes:
    type: [byte, float]

inputs:
- domain: stream
  dtype: complex
  vlen: ${ users }

outputs:
- domain: stream
  dtype: ${ soft.type }
  vlen: ${ users * int(constellation.bits) }

asserts:
- ${ users >= 1 }

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.Demapper('${constellation}', ${users}, ${soft})

documentation: |-
  Gives the bits of the nearest point, one per byte and user after user. Or gives LLRs, log P(1)
  / P(0), for the no_eff in the rx tags of the precoder or the receiver. Where that is a
  covariance, the LLRs allow for the ellipse, and the bits are their signs.

file_format: 1
