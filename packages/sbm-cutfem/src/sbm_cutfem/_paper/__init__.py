"""The paper's CutFEM: Saye's quadrature rules, Nitsche's terms and the ghost penalty."""
