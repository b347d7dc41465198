"""`karez demo`: the real supervisor on a simulated farm."""
