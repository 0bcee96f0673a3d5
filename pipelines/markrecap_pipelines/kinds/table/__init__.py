"""Stratified tables."""
