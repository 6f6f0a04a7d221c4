# What `snakemake` runs: names in config/studies/, or paths of YAML files.
# For other studies, just once: snakemake --cores N --config studies=quick,aquifer
studies: [paper-1d, paper-2d]

# Leave this as it is. Snakemake skips this file for a module, which is how pmlmc knows it is one.
main_workflow: true
