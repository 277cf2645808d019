# One GPU a model, in mixed precision
name: gpu
accelerator: gpu
precision: mixed # bfloat16 where the hardware has it, else float16
