_target_: emgtl.transfer.align_unlabelled.AlignUnlabelled
name: align_unlabelled
centre: true # each person about their own mean
ring: true # try every turn and mirroring, if the data set's electrodes form a ring
