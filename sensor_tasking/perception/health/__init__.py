"""Whether a picture is proof that a camera was alive, current and aimed where its pose says."""
