import numpy as np
import pytest

from sbm_core.backend import DefiniteInverses

SIZE = 12


def blocks_with(eigenvalues, count, seed):
    """Their rows have sizes over many decades, as those of cut cells do."""
    rng = np.random.default_rng(seed)
    turns = np.linalg.qr(rng.normal(size=(count, SIZE, SIZE)))[0]
    scales = 10.0 ** rng.uniform(-12, 6, (count, SIZE, 1))
    return scales * (turns * eigenvalues @ turns.swapaxes(1, 2)) * scales.swapaxes(1, 2)


def spectra_after_inverting(blocks, lanes, threads=1):
    unknowns = np.arange(len(blocks) * SIZE).reshape(-1, SIZE)
    inverses = DefiniteInverses(unknowns, lanes)
    inverses.sums()[: len(blocks)] = blocks[:, *np.tril_indices(SIZE)]
    inverses.invert(threads)
    add, products = inverses.adder(slice(len(blocks))), np.zeros((SIZE, unknowns.size))
    for column, product in enumerate(products):
        add(blocks[..., column].flatten(), product)
    spectra = np.linalg.eigvals(products.reshape(SIZE, -1, SIZE).transpose(1, 2, 0))
    return np.sort(spectra.real, axis=1)


@pytest.mark.parametrize(("lanes", "count", "threads"), [(2, 1, 1), (4, 11, 1), (4, 20_001, 2)])
def test_single_precision_inverts_blocks_of_ten_decades(lanes, count, threads):
    blocks = blocks_with(np.logspace(-10, 0, SIZE), count, seed=count)
    assert np.abs(spectra_after_inverting(blocks, lanes, threads) - 1).max() < 0.05


def test_an_indefinite_block_gets_the_inverse_of_its_absolute_value():
    eigenvalues = np.r_[-0.01, np.linspace(1, 2, SIZE - 1)]
    spectra = spectra_after_inverting(blocks_with(eigenvalues, 5, seed=0), lanes=4)
    assert np.abs(spectra - np.sign(eigenvalues)).max() < 1e-4
