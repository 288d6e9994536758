_target_: emgtl.datasets.grip.Grip
name: grip
root: null # a copy outside data_dir
duplicates: drop # subjects 16 and 17 are copies of 10 and 8
window: { size: 40, step: 20 }
url: https://github.com/brunoodutra/My_Thesis/archive/5c1083b2b0562f8471640ee10c8a207c9bf2803a.zip
digests: null # what a download must hold; null: the published recordings
