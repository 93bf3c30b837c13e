"""Cuts a clip into independent windows, has a method fill each, and joins the results."""
