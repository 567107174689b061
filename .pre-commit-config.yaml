# Lints and formats what is staged, notebooks included. Turn it on with: pre-commit install
# Keep ruff's version the same as in the extra `lint` of pyproject.toml.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: ["ruff>=0.17,<0.18"]
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: ["ruff>=0.17,<0.18"]
        types_or: [python, pyi, jupyter, markdown]
