_target_: emgtl.transfer.fine_tune.FineTune
name: no_reset
reset_head: false
freeze_backbone: false
