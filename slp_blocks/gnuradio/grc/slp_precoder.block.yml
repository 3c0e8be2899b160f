# Part of slp-blocks.
id: slp_precoder
label: SLP Precoder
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
- id: antennas
  label: Antennas
  dtype: int
  default: '8'
- id: block_length
  label: Block length
  dtype: int
  default: '200'
- id: power
  label: Power
  dtype: raw
  default: '300.0'
- id: margin
  label: Margin
  dtype: raw
  default: None
  hide: ${ 'part' if margin is None else 'none' }
- id: confidence
  label: Confidence
  dtype: raw
  default: None
  hide: ${ 'part' if confidence is None else 'none' }
- id: target_ser
  label: Target SER
  dtype: raw
  default: None
  hide: ${ 'part' if target_ser is None else 'none' }
- id: n_div
  label: Angles (n_div)
  dtype: raw
  default: None
  hide: ${ 'part' if n_div is None else 'none' }
- id: arguments
  label: Other arguments
  dtype: raw
  default: '{}'
  hide: ${ 'none' if arguments else 'part' }
- id: csi_error
  label: Channel error
  dtype: raw
  default: None
  hide: ${ 'part' if csi_error is None else 'none' }
- id: h
  label: First h
  dtype: raw
  default: None
  hide: part
- id: 'no'
  label: First no
  dtype: raw
  default: '1.0'
  hide: part
- id: jam
  label: First jam
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex
  vlen: ${ users }
- domain: message
  id: csi
  optional: true

outputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas }

asserts:
- ${ users >= 1 }
- ${ antennas >= 1 }
- ${ block_length >= 1 }
- ${ power is None or power > 0 }
- ${ target_ser is None or (0 < target_ser < 1 and power is None and confidence is None) }
- ${ n_div is None or n_div >= 1 }
- ${ isinstance(arguments, dict) }
# @constellation-rules
# @argument-rules

templates:
  imports: from slp_blocks import gnuradio as slp
  make: >-
    slp.Precoder(${design}, '${constellation}', ${users}, ${antennas}, ${block_length},
    h=${h}, no=${no}, jam=${jam}, csi_error=${csi_error}, **dict(power=${power}, margin=${margin},
    confidence=${confidence}, target_ser=${target_ser}, n_div=${n_div}) | (${arguments}))
  callbacks:
  # The keys are quoted, or Companion would take them for the graph's variables of those names.
  - >-
    set_arguments(**{'power': ${power}, 'margin': ${margin}, 'confidence': ${confidence},
    'target_ser': ${target_ser}, 'n_div': ${n_div}} | (${arguments}))
  - set_csi_error(${csi_error})

documentation: |-
  Precodes one symbol per user into one sample per antenna. The command 'slp-blocks designs'
  lists what each design takes; leave the rest at None. Power is linear and summed over the
  antennas.

  For your own design, type its name, and declare it with @slp_blocks.design in a Python Module
  block, an imported module or an installed package. Other arguments takes its keywords, such as
  {'bits': 3}. With {'no_eff': 'covariance'} there, the demapper gets the noise's ellipse.

  Channel state (h, no, jam, csi_error) is a PMT dictionary, which slp_blocks.gnuradio.csi
  builds. A csi tag applies from its own item, a csi message from the next block. Without any h,
  the block waits. Channel error is the linear variance of the error in each entry of h.

  Each block's first item gets an rx tag for the equaliser. A finite stream's last partial block
  is dropped.

file_format: 1
