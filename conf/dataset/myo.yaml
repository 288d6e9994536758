_target_: emgtl.datasets.myo.Myo
name: myo
root: null # a copy outside data_dir
window: { size: 52, step: 5 }
url: https://github.com/UlysseCoteAllard/MyoArmbandDataset/archive/4de3efef85356fbf565d96a150f386d99165cfee.zip
digests: null # what a download must hold; null: the published recordings
