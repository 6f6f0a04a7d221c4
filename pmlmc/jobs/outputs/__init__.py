"""What goes into the files under results/STUDY: a module for each rule that writes some."""
