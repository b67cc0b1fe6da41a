"""The experiments of Bärmann, Martin, Pokutta and Schneider, "An Online-Learning Approach to Inverse Optimization"."""
