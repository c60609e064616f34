"""The planner's rewrite rules, one to a module. `optimizer` applies them in order."""
