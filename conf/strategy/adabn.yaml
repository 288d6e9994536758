_target_: emgtl.transfer.adabn.AdaBN
name: adabn
