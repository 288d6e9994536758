_target_: emgtl.datasets.uci.UCI
name: uci
root: null # a copy outside data_dir
unmarked: false # class 0, between the gestures
palm: false # class 7, which few subjects have
window: { size: 200, step: 100 }
url: https://archive.ics.uci.edu/static/public/481/emg+data+for+gestures.zip
digests: null # what a download must hold; null: the published recordings
