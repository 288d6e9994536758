_target_: emgtl.datasets.ciil.CIIL
name: ciil
root: null # a copy outside data_dir
window: { size: 40, step: 20 }
url: https://github.com/LibEMG/CIILData/archive/b7230dd253b3cd2c2603f5fdeb0c3711551ba19f.zip
digests: null # what a download must hold; null: the published recordings
