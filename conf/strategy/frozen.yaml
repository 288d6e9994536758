_target_: emgtl.transfer.fine_tune.FineTune
name: frozen
reset_head: true
freeze_backbone: true
