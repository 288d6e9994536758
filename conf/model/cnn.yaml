_target_: emgtl.models.cnn.CNN
name: cnn
tasks: [classification, regression]
filters: [64, 32, 16]
kernel_size: 5
