"""cocotb benches that check generated Verilog against the fixed-point model."""
