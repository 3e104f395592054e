"""Study, its checks and the frame conventions."""
