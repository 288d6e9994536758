_target_: emgtl.datasets.myo_readings.MyoReadings
name: myo_readings
root: null # a copy outside data_dir
window: { size: 40, step: 20 }
url: https://github.com/aljazfrancic/myo-readings-dataset/archive/2630b1dd8b83b2fa386f06d536f64254ad541ac5.zip
digests: null # what a download must hold; null: the published recordings
