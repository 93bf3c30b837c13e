"""The default method: flow or patches, chosen place by place."""
