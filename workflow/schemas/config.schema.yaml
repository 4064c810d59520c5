$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [format, results, convergence, single_ball]
properties:
  format: {const: 1}
  results: {type: string, description: The folder for tables, figures and logs.}
  convergence:
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      cells: {$ref: "#/$defs/cells"}
  single_ball:
    type: object
    additionalProperties: false
    properties:
      degrees: {$ref: "#/$defs/degrees"}
      cells_2d: {$ref: "#/$defs/cells"}
      cells_3d: {$ref: "#/$defs/cells"}
$defs:
  degrees: {type: array, minItems: 1, items: {type: integer, minimum: 1, maximum: 8}}
  cells: {type: array, minItems: 1, items: {type: integer, minimum: 4}}
