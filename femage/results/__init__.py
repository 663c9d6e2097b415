"""Results on disk: NetCDF files, checkpoints, journals and ParaView series."""
