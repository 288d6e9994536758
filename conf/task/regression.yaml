# @package _global_
defaults:
  - override /model: regressor

task: regression
