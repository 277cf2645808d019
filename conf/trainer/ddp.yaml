# All GPUs on one model, in mixed precision
name: ddp
devices: auto
strategy: ddp
precision: mixed
