"""Files as people save them. Configs, Crazyswarm files and CSVs are all decoded here, and nowhere else."""
