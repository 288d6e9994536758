_target_: emgtl.transfer.dann.DANN
name: dann
labels: true # false: the wearer's labels are not used
weight: 0.3 # of the reversed gradient, which rises to this from 0
hidden: 64 # units of the adversary
