_target_: emgtl.datasets.disco.DisCo
name: disco
root: null # a copy outside data_dir
window: { size: 40, step: 20 }
url: https://github.com/LibEMG/MyoDisCo/archive/db43facfa8b9116f7aa370b1f31ead4d43ceb2a4.zip
digests: null # what a download must hold; null: the published recordings
