"""Case files, data tables, result files and ParaView export."""
