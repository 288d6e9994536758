_target_: emgtl.transfer.fine_tune.FineTune
name: fc_reset
reset_head: true
freeze_backbone: false
