"""What a user can name: the instance, the question, the parameters, a plan and the answer."""
