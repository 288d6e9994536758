_target_: emgtl.transfer.recentre.Recentre
name: recentre
labels: true # false: the wearer's labels are not used
source_weight: 0.1 # the sources' share in the classifier, beside the wearer's labelled windows
