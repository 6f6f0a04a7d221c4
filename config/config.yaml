# What `snakemake` runs: names in config/studies/, or paths of YAML files.
# For other studies, just once: snakemake --cores N --config studies=quick,aquifer
studies: [paper-1d, paper-2d]
