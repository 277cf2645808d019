"""Events from annotations, trigger lines and the files beside a recording."""
