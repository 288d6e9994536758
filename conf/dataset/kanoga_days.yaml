_target_: emgtl.datasets.kanoga_days.KanogaDays
name: kanoga_days
root: null # a copy outside data_dir
gestures: all # or basic, the first 8; or combined, the other 14
window: { size: 50, step: 20 }
url: https://github.com/Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset/archive/005b70cb0fd54f186e4fa17bcf66dcaf32937aa5.zip
digests: null # what a download must hold; null: the published recordings
