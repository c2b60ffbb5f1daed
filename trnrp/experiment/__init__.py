"""The paper's grid of instances, run cell by cell into a folder."""
