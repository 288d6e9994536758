_target_: emgtl.datasets.threedc.ThreeDC
name: 3dc
root: null # a copy outside data_dir
window: { size: 200, step: 100 }
url: https://github.com/LibEMG/3DCDataset/archive/1af9058237a5d79a883feb2ce61f4d59090288ac.zip
digests: null # what a download must hold; null: the published recordings
