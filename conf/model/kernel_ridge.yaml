# @package _global_
# These settings were chosen on the even-numbered recordings of grip.
defaults:
  - override /features: auto
  - override /strategy: scratch

model:
  _target_: emgtl.models.regressors.KernelRidge
  name: kernel_ridge
  reads: features
  gradient: false
  tasks: [regression]
  strategies: [scratch, align, inter_subject]
  memory: 0.1 # seconds: it also reads a moving average of the features, with this mean age; 0: none
  penalty: 0.1 # the noise of a window, against a prior variance of 1
  width: 1.5 # of the kernel, in deviations of all the inputs together
  centres: 256 # at most this many training windows are kept as the kernels' centres
