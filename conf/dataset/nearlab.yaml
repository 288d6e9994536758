_target_: emgtl.datasets.nearlab.Nearlab
name: nearlab
root: null # null: <data_dir>/nearlab
files: "*.csv"
rate: 2048 # its files do not say
window: { size: 512, step: 512 }
