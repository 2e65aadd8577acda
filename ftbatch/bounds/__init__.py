"""What can be proved of a tree when a module fits no BDD: bounds, and often the value itself, by cases."""
