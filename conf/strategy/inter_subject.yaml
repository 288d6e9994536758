_target_: emgtl.transfer.inter_subject.InterSubject
name: inter_subject
