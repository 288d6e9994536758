_target_: emgtl.datasets.kanoga.Kanoga
name: kanoga
root: null # a copy outside data_dir
gestures: all # or basic, the first 8; or combined, the other 14
onset_cut: true # keep 1.5 s from each trial's onset, as its authors do; false: all 5 s
window: { size: 50, step: 20 }
url: https://github.com/Suguru55/SS-STM_for_MyoDatasets/archive/25c3b2c96fb85705dce483e3513124c1f17f2c17.zip
digests: null # what a download must hold; null: the published recordings
