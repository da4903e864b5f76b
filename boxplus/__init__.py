"""boxplus"""
