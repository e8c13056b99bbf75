"""Read arrays from users' files, and write results. `jaxwsr.files` is the public face."""
