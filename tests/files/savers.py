"""The ways in which people save an array or a table."""

import csv
import json

import h5py
import hdf5storage
import numpy as np
import openpyxl
import scipy.io


def in_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["data/H"] = array


def in_hdf5_records(path, array):
    records = np.zeros(len(array), [("seed", "i4"), ("H", array.dtype, array.shape[1:])])
    records["H"] = array
    in_hdf5(path, records)


def as_json(path, array):
    parts = {"re": array.real.tolist(), "im": array.imag.tolist()}
    path.write_text(json.dumps({"seed": 1, "H": parts if array.imag.any() else parts["re"]}))


def printed(show):
    def write(path, array):
        with np.printoptions(threshold=10**6, precision=17):
            path.write_text(show(array))

    return write


def as_csv(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def as_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    book.save(path)


def as_records(path, rows):
    path.write_text(json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]]))


ARRAY_FORMATS = {
    "a.npy": np.save,
    "a.npz": lambda path, array: np.savez_compressed(path, H=array, noise=0.1),
    "a.mat": lambda path, array: scipy.io.savemat(path, {"s": {"H": array}}),
    "v73.mat": lambda path, array: hdf5storage.savemat(
        str(path), {"H": array}, store_python_metadata=False, truncate_existing=True
    ),
    "a.h5": in_hdf5,
    "records.h5": in_hdf5_records,
    "a.json": as_json,
    "str.txt": printed(str),
    "repr.txt": printed(repr),
}
MATRIX_FORMATS = ARRAY_FORMATS | {
    "a.csv": lambda path, array: as_csv(path, array.tolist()),
    "a.xlsx": lambda path, array: as_workbook(path, array.tolist()),
    "a.m": lambda path, array: path.write_text(
        "H = [" + ";\n".join(" ".join(map(str, row)) for row in array) + "];"
    ),
}


TABLE_FORMATS = {"a.csv": as_csv, "a.json": as_records, "a.xlsx": as_workbook}
