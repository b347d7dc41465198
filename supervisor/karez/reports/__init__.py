"""Reports, exports and history charts."""
