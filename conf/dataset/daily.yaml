_target_: emgtl.datasets.daily.Daily
name: daily
root: null # a copy outside data_dir
window: { size: 40, step: 20 }
url: https://github.com/eeddy/DiscreteMCI/archive/de74fff0cfb5b9b5ed9b3a0933eaf27ce2afa80b.zip
digests: null # what a download must hold; null: the published recordings
