# Part of slp-blocks.
id: slp_error_counter
label: SLP Error Counter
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
- id: block_length
  label: Block length
  dtype: int
  default: '200'
- id: window
  label: Window (blocks)
  dtype: raw
  default: None
  hide: ${ 'part' if window is None else 'none' }
- id: report
  label: Print at the end
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  label: sent
  dtype: byte
  vlen: ${ users * int(constellation.bits) }
- domain: stream
  label: decided
  dtype: byte
  vlen: ${ users * int(constellation.bits) }

outputs:
- domain: stream
  label: ber
  dtype: float

asserts:
- ${ users >= 1 }
- ${ block_length >= 1 }
- ${ window is None or window >= 1 }

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.ErrorCounter('${constellation}', ${users}, ${block_length}, ${window}, ${report})

documentation: |-
  Compares sent and decided bits, and puts out one BER per block: over the last Window blocks,
  or with None over all so far.

  Give it the precoder's block length. That also sizes the buffer in which the sent bits wait.

file_format: 1
