"""Study, its checks, the readers and the frame conventions."""
