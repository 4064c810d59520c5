# Without `results`, the folder is named by a digest of the settings.
format: 1
studies: [solve_cost, error_and_time]
ranks: 1
memory_limit_gb: 4
timing: {seconds: 0.01, samples: 2, setup_samples: 2}
solve_cost: {methods: [sbm, cutfem, moments], degrees: [1], nodes: [8, 12]}
error_and_time: {shapes: [ball, part], degrees: [1], sbm_cells: [12], cutfem_cells: [12], moments_cells: [12, 16]}
