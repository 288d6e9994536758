_target_: emgtl.datasets.libemg.LibEMG
name: libemg_${.source}
source: 3DC # a LibEMG data set, or module.function that returns an OfflineDataHandler
root: null # null: <data_dir>/libemg/<source>
rate: null # null: as LibEMG states
ring: false # whether the channels, in order, go evenly round the arm
subjects: null # a list, such as [0,1,2], to read only these
