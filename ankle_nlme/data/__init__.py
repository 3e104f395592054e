"""Study, its checks, the frame conventions and simulated studies."""
