_target_: emgtl.evaluation.protocols.LeaveOneOut
name: loo
