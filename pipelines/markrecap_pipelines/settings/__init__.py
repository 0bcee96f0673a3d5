"""What the project file may say of a study."""
