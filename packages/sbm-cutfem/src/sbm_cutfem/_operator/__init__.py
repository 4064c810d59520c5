"""The paper's CutFEM operator: cut cells, Nitsche's terms and the ghost penalty."""
