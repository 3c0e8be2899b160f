# Part of slp-blocks.
id: slp_receiver
label: SLP Receiver
category: '[SLP Blocks]'
flags: [python]

parameters:
- id: design
  label: Design
  dtype: string
  default: nc-slp
  # @designs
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
- id: block_length
  label: Block length
  dtype: int
  default: '200'
- id: 'no'
  label: First no
  dtype: raw
  default: '1.0'
- id: jam
  label: First jam
  dtype: raw
  default: None
  hide: part
- id: leak
  label: Leak
  dtype: real
  default: '0.0'
  hide: ${ 'none' if leak else 'part' }
- id: output
  label: Output
  dtype: enum
  default: symbol
  options: [symbol, bit]
  option_labels: [Symbols, LLRs]
  option_attributes:
    dtype: [complex, float]

inputs:
- domain: stream
  dtype: complex
  vlen: ${ users }
- domain: message
  id: csi
  optional: true

outputs:
- domain: stream
  dtype: ${ output.dtype }
  vlen: ${ users * int(constellation.bits) if str(output) == 'bit' else users }

asserts:
- ${ users >= 1 }
- ${ block_length >= 8 }
- ${ leak >= 0 }
# @constellation-rules

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.Receiver(${design}, '${constellation}', ${users}, ${block_length}, no=${no}, jam=${jam},
    leak=${leak}, output='${output}')
  callbacks:
  - set_noise(${no}, ${jam})
  - set_leak(${leak})

documentation: |-
  Takes the equaliser's place, and needs no tag from the precoder. Each user learns its gain from
  each block of its own samples, so Users may be 1. Give it the precoder's design, constellation
  and block length, and start the stream at a block's first item.

  no and jam [users, 2, 2] must be those that the precoder was given. csi tags and csi messages
  override the values here. Leak is added to no: it is the precoder's channel error times its
  power.

  With Output set to Symbols, each block's first item gets an rx tag with no_eff, for the
  demapper's LLRs. With LLRs, it takes the soft demapper's place too, and uses the ellipse of an
  improper jammer, which can save many dB. A finite stream's last partial block is dropped.

file_format: 1
