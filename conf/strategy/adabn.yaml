_target_: emgtl.transfer.adabn.AdaBN
name: adabn
labels: ${oc.select:protocol.unlabelled,null} # true: first fine-tune on the labelled windows, as across sessions
