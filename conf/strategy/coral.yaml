_target_: emgtl.transfer.coral.CORAL
name: coral
labels: true # false: the wearer's labels are not used
weight: 10.0 # of the difference between the covariances
