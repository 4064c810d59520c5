$schema: https://json-schema.org/draft/2020-12/schema
description: A configuration, after it has been laid over config/paper.yaml.
type: object
additionalProperties: false
properties:
  format: {const: 1, description: This release reads format 1 only.}
  results:
    description: The folder for tables, figures, logs and the report, without braces or angle brackets.
    type: string
    pattern: "^[^{}<>\\n]*[^{}<>\\s][^{}<>\\n]*$"
  studies:
    description: The studies to run.
    $ref: "#/$defs/list"
    items:
      enum: [local_cost, local_memory, single_ball, scaling, many_balls, initialisation,
             convergence, sparse_baseline, solver, solve_cost, error_and_time]
  ranks:
    description: The most MPI ranks to use. The physical cores and --cores limit them too.
    type: integer
    minimum: 1
  mpiexec_options:
    description: Further words for mpiexec, such as [--bind-to, core].
    type: array
    items: {type: string}
  memory_limit_gb:
    description: Cases estimated to need more are skipped. With null, the free memory decides.
    type: [number, "null"]
    exclusiveMinimum: 0
  timing:
    type: object
    additionalProperties: false
    properties:
      seconds:
        description: About how long all samples of one product take together.
        type: number
        exclusiveMinimum: 0
        maximum: 3600
      samples: {description: Samples of each product., type: integer, minimum: 2}
      setup_samples:
        description: Samples of each set-up, assembly and solve.
        type: integer
        minimum: 2
  local_cost:
    type: object
    additionalProperties: false
    properties:
      dims: {$ref: "#/$defs/dims"}
      degrees: {$ref: "#/$defs/degrees"}
      paths: {$ref: "#/$defs/paths"}
  local_memory:
    type: object
    additionalProperties: false
    properties:
      dims: {$ref: "#/$defs/dims"}
      degrees: {$ref: "#/$defs/degrees"}
  single_ball:
    type: object
    additionalProperties: false
    properties:
      dims: {$ref: "#/$defs/dims"}
      degrees: {$ref: "#/$defs/degrees"}
      kinds: {$ref: "#/$defs/kinds"}
      paths: {$ref: "#/$defs/paths"}
      cells_2d: {$ref: "#/$defs/grids"}
      cells_3d: {$ref: "#/$defs/grids"}
  scaling:
    description: The 3D ball. Weak scaling has weak_cells on one rank, and grows with the ranks.
    type: object
    additionalProperties: false
    properties:
      degree: {$ref: "#/$defs/degree"}
      kinds: {$ref: "#/$defs/kinds"}
      paths: {$ref: "#/$defs/paths"}
      strong_cells: {$ref: "#/$defs/grid"}
      weak_cells: {$ref: "#/$defs/grid"}
  many_balls:
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      paths: {$ref: "#/$defs/paths"}
      balls:
        description: Numbers of balls. Fewer than 3 would cover the whole grid.
        $ref: "#/$defs/list"
        items: {type: integer, minimum: 3, description: Fewer balls would cover the whole grid.}
      cells: {$ref: "#/$defs/grid"}
      seed: {description: Of the balls' centres., type: integer, minimum: 0}
  initialisation:
    description: It takes its balls, cells and seed from many_balls.
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
  convergence:
    description: The unit disc. An order is fitted only to four or more grids.
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      cells: {$ref: "#/$defs/grids"}
  sparse_baseline:
    description: The 3D ball.
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      kinds: {$ref: "#/$defs/kinds"}
      paths: {$ref: "#/$defs/paths"}
      cells: {$ref: "#/$defs/grid"}
  solver:
    type: object
    additionalProperties: false
    properties:
      dims: {$ref: "#/$defs/dims"}
      degrees: {$ref: "#/$defs/degrees"}
      sbm_cells_2d: {$ref: "#/$defs/grids"}
      sbm_cells_3d: {$ref: "#/$defs/grids"}
      cutfem_cells_2d: {$ref: "#/$defs/grids"}
      cutfem_cells_3d: {$ref: "#/$defs/grids"}
  solve_cost:
    type: object
    additionalProperties: false
    properties:
      methods:
        description: A list of sbm, the paper's cutfem, and cut cells from moments.
        $ref: "#/$defs/list"
        items: {enum: [sbm, cutfem, moments]}
      degrees: {$ref: "#/$defs/degrees"}
      nodes:
        description: A list of nodes across the ball, such as [24, 48]. The cells are that over the degree.
        $ref: "#/$defs/list"
        items: {type: integer, minimum: 4}
  error_and_time:
    type: object
    additionalProperties: false
    properties:
      shapes:
        description: A list of the unit ball (ball) and the manifold (part).
        $ref: "#/$defs/list"
        items: {enum: [ball, part]}
      degrees: {$ref: "#/$defs/degrees"}
      sbm_cells: {$ref: "#/$defs/grids"}
      cutfem_cells: {$ref: "#/$defs/grids"}
      moments_cells: {$ref: "#/$defs/grids"}
$defs:
  list: {type: array, minItems: 1, uniqueItems: true}
  degree: {description: A degree from 1 to 8., type: integer, minimum: 1, maximum: 8}
  grid: {description: "Cells along each axis, 4 or more.", type: integer, minimum: 4}
  degrees:
    description: A list of degrees, such as [1, 2, 3].
    $ref: "#/$defs/list"
    items: {$ref: "#/$defs/degree"}
  grids:
    description: A list of cells along each axis, such as [10, 20, 40].
    $ref: "#/$defs/list"
    items: {$ref: "#/$defs/grid"}
  dims:
    description: A list of dimensions, such as [2, 3].
    $ref: "#/$defs/list"
    items: {type: integer, enum: [2, 3]}
  kinds:
    description: A list of continuous (cg) and discontinuous (dg) elements.
    $ref: "#/$defs/list"
    items: {enum: [cg, dg]}
  paths:
    description: A list of the paper's kernels (general) and the Kronecker ones (constant).
    $ref: "#/$defs/list"
    items: {enum: [general, constant]}
